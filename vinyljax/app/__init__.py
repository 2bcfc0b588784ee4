"""The application: the command line, its jobs and pages, and all that touches the process."""
