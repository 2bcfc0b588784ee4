"""What only the files of earlier releases need, such as old model folders. It is frozen."""
