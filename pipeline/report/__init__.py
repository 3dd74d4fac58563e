"""The report: figures, tables, and the HTML file that holds them."""
