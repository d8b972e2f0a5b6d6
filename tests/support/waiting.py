"""How long a test waits for a process or a thread."""

# In seconds. It is there to end a hang, and says nothing of speed: a shared machine may run at a
# tenth of its pace, or stand still for minutes.
PATIENCE = 600
