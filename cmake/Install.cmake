# Every installed path is found relative to the file that needs it, so the prefix can be moved.
if(SKBUILD)
  set(module_folder rfks/lib)
  install(TARGETS rfks rfks_io rfks_command LIBRARY DESTINATION ${module_folder}
          RUNTIME DESTINATION ${module_folder})
else()
  set(module_folder ${CMAKE_INSTALL_LIBDIR})
  set(package_folder ${CMAKE_INSTALL_LIBDIR}/cmake/rfks)
  set_target_properties(rfks_io PROPERTIES EXPORT_NAME io)
  install(TARGETS rfks rfks_io EXPORT rfks)
  install(TARGETS rfks_command)
  install(DIRECTORY include/rfks TYPE INCLUDE)
  install(EXPORT rfks NAMESPACE rfks:: FILE rfksConfig.cmake DESTINATION ${package_folder})

  include(CMakePackageConfigHelpers)
  write_basic_package_version_file(rfksConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
  file(RELATIVE_PATH lib_to_include ${CMAKE_INSTALL_FULL_LIBDIR} ${CMAKE_INSTALL_FULL_INCLUDEDIR})
  configure_file(cmake/rfks.pc.in rfks.pc @ONLY)
  install(FILES ${PROJECT_BINARY_DIR}/rfksConfigVersion.cmake DESTINATION ${package_folder})
  install(FILES ${PROJECT_BINARY_DIR}/rfks.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)
endif()

if(TARGET rfks_lu AND SKBUILD)
  install(FILES NOTICE DESTINATION rfks)
elseif(TARGET rfks_lu)
  install(FILES NOTICE TYPE DOC)
endif()

foreach(module rfks_lu rfks_cuda rfks_cuda12 rfks_slepc)
  if(TARGET ${module})
    install(TARGETS ${module} LIBRARY DESTINATION ${module_folder})
  endif()
endforeach()

# These are built with their final run path. CMake would otherwise leave room for that in empty
# entries, which make the loader search the current folder.
foreach(target rfks rfks_io rfks_command rfks_lu rfks_cuda rfks_cuda12 rfks_slepc)
  if(TARGET ${target})
    set_target_properties(${target} PROPERTIES BUILD_WITH_INSTALL_RPATH ON)
  endif()
  if(TARGET ${target} AND NOT SKBUILD)
    set_target_properties(${target} PROPERTIES INSTALL_RPATH_USE_LINK_PATH ON)
  endif()
endforeach()
