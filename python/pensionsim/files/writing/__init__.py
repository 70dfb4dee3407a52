"""Writers of tables and workbooks, which appear whole or not at all."""
