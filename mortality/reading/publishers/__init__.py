"""What is known of each large publisher's format."""
