"""All that opens and plays a file. It imports only `common` from outside this folder."""
