"""Starting the nodes, by ``ros2 launch`` or as child processes."""
