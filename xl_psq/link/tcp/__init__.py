"""What TCP adds to the times of ideal sharing. docs/tcp.md derives the model and holds it against measurements."""
