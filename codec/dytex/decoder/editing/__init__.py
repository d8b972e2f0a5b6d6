"""New models from a user's own arrays, and from changes to a fitted one."""
