rosbag2_bagfile_information:
  compression_format: ''
  compression_mode: ''
  custom_data: null
  duration:
    nanoseconds: 25950000000
  files:
  - duration:
      nanoseconds: 25950000000
    message_count: 520
    path: lap.mcap
    starting_time:
      nanoseconds_since_epoch: 100100000000
  message_count: 520
  relative_file_paths:
  - lap.mcap
  ros_distro: rosbags
  starting_time:
    nanoseconds_since_epoch: 100100000000
  storage_identifier: mcap
  topics_with_message_count:
  - message_count: 260
    topic_metadata:
      name: /odom
      offered_qos_profiles: ''
      serialization_format: cdr
      type: nav_msgs/msg/Odometry
      type_description_hash: 
        RIHS01_3cc97dc7fb7502f8714462c526d369e35b603cfc34d946e3f2eda2766dfec6e0
  - message_count: 260
    topic_metadata:
      name: /sightings
      offered_qos_profiles: ''
      serialization_format: cdr
      type: sensor_msgs/msg/PointCloud2
      type_description_hash: 
        RIHS01_9198cabf7da3796ae6fe19c4cb3bdd3525492988c70522628af5daa124bae2b5
  version: 8
