"""What pictures, pages and summaries of a result share: names, findings and the scene."""
