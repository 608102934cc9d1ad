# The type of /tf for pip installs, which have no tf2_msgs. Only setup.py builds this project.
cmake_minimum_required(VERSION 3.20)
project(tf2_msgs)

find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(geometry_msgs REQUIRED)
include(../cmake/drop_missing_includes.cmake)
include(../cmake/python_only.cmake)

rosidl_generate_interfaces(${PROJECT_NAME} msg/TFMessage.msg DEPENDENCIES geometry_msgs)

ament_package()
