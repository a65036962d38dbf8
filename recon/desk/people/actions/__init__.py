"""The changes that let a person or a program in."""
