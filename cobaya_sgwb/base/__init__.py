"""What every layer shares: types, errors, safe writing, and the table reader."""
