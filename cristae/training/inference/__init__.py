"""From a trained network to labelled images and volumes."""
