"""From stored runs to statistics, tables, figures and the page. The files in report/ say which."""
