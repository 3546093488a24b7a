"""Put findings into cases and queues, and find them again."""
