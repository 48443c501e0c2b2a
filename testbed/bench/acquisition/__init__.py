"""The one loop from captures to results, shared by the window, the commands and the API."""
