"""What every model needs: input declarations, errors and compilation."""
