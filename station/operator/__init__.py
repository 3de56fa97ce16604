"""What a maintainer sees and controls: the control sockets, the console and the status page."""
