#!/bin/sh
# The health check of every image: connected to the broker's port, or listening on it.
# A node whose loop has stuck misses its keep-alive and loses that connection.
# It starts no Python, which would count against a small memory cap.
port=$(printf %04X "${BROKER_PORT:-8883}")
exec grep -Eqs ":$port (01|0+:0000 0A) " /proc/net/tcp /proc/net/tcp6
