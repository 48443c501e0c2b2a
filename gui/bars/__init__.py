"""The strips around the tabs: run controls, messages, replay and status."""
