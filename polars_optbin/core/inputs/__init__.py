"""What the user gave, checked: files, frames, columns, the target and the weights."""
