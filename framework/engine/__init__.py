"""The event-driven engine. Between resets no position matters: it draws a hit time and a reset time, and compares."""
