"""What every other package needs: errors, warnings, settings tables, units and file helpers."""
