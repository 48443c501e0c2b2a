"""From a capture to detections: synchronisation, matched filter, receivers, tracks."""
