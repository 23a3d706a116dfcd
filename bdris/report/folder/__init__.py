"""``records.py`` tracks a page's files in the output folder, and ``readers_code.py`` the code that they rest on."""
