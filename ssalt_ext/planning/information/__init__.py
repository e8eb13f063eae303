"""What a given plan will tell, as functions of plain records."""
