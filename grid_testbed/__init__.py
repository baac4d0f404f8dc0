"""What runs on a researcher's desk."""
