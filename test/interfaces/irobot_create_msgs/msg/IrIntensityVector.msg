std_msgs/Header header
IrIntensity[] readings
