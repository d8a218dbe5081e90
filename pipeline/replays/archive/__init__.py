"""An archive is no further way. It is one way, played on each of many experiments, and added up."""
