"""How results look in a notebook. It takes text and pandas objects, so every layer's results can use it."""
