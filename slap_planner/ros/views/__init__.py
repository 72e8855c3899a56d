"""What people and programs are shown: the status, plans, previews and RViz's markers."""
