"""From a file's records to checked elements, so that every format treats ids, units and faults alike."""
