"""Questions put to a model file, each answered by a report. A command imports only its own study."""
