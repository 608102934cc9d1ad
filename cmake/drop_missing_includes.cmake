# The PyPI message wheels export include paths of the machine that built them.
# Drop the ones that do not exist (nothing to drop on a stock ROS install).
get_directory_property(imported IMPORTED_TARGETS)
list(FILTER imported INCLUDE REGEX "__rosidl_generator_py$")
foreach(target ${imported})
  get_target_property(dirs ${target} INTERFACE_INCLUDE_DIRECTORIES)
  foreach(dir ${dirs})
    if(IS_ABSOLUTE "${dir}" AND NOT EXISTS "${dir}")
      list(REMOVE_ITEM dirs "${dir}")
      set_target_properties(${target} PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "${dirs}")
    endif()
  endforeach()
endforeach()
