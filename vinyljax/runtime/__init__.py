"""How the library runs a stream quickly: windows, threads, traces, precision and devices."""
