"""The bridge to Home Assistant, through MQTT discovery."""
