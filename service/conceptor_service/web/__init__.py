"""What every request passes through: logging, access, body limits and error answers."""
