"""The service: configuration, central link, stored queues, feeds and the command."""
