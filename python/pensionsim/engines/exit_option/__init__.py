"""The option to leave a collective fund: its terms, and the engines that value it."""
