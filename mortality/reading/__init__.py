"""How files become data: `files`, then `layouts` or `publishers`, then `assembly`. `read` is the way in."""
