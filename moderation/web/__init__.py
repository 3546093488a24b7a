"""What the ways in share: guards, inputs, filters, paging and errors."""
