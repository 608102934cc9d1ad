<?xml version="1.0"?>
<package format="3">
  <!-- The name is part of the type's name and hash, so it must be that of the real package. -->
  <name>tf2_msgs</name>
  <version>0.0.0</version>
  <description>TFMessage alone, for pip installs of isarac_planner. Only setup.py builds it.</description>
  <maintainer email="maintainers@example.com">The isarac_planner maintainers</maintainer>
  <license>Apache-2.0</license>

  <buildtool_depend>ament_cmake</buildtool_depend>
  <buildtool_depend>rosidl_default_generators</buildtool_depend>
  <depend>geometry_msgs</depend>

  <member_of_group>rosidl_interface_packages</member_of_group>
  <export><build_type>ament_cmake</build_type></export>
</package>
