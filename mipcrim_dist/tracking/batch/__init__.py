"""A batch's folder, and the tables, the report and the MLflow runs that are made from its journal."""
