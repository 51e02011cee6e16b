"""A run's outputs: the HTML report, the workbook, the CSV files, the terminal's tables and the Prefect artifacts."""
