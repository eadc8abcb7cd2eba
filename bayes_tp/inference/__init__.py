"""MLE, NUTS, path draws and saved fits. Nothing here knows a family by name."""
