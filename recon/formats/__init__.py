"""Django's date and time formats for every page and the admin site (see FORMAT_MODULE_PATH)."""
