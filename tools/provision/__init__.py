"""`skymast provision`: what a card needs to become one site's station."""
