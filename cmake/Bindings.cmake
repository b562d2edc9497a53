# Eigen's header and Fortran's module are installed as source, since each belongs to the user's
# compiler. So is the MEX function, for MATLAB; it is also built if Octave's headers are there.
set(octave_folder ${CMAKE_INSTALL_LIBDIR}/rfks/octave)
install(FILES src/fortran/rfks.f90 DESTINATION ${CMAKE_INSTALL_INCLUDEDIR}/rfks)
install(FILES src/octave/rfks_eigs.m src/octave/rfks_mex.c DESTINATION ${octave_folder})

find_program(MKOCTFILE mkoctfile)
if(MKOCTFILE AND NOT CMAKE_BUILD_TYPE STREQUAL Sanitize AND NOT CMAKE_CROSSCOMPILING)
  execute_process(COMMAND ${MKOCTFILE} -p OCTINCLUDEDIR OUTPUT_VARIABLE octave_headers
                  OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
endif()
if(EXISTS "${octave_headers}/mex.h")
  add_library(rfks_mex MODULE src/octave/rfks_mex.c)
  target_include_directories(rfks_mex SYSTEM PRIVATE ${octave_headers})
  target_link_libraries(rfks_mex PRIVATE rfks rfks_flags) # and nothing of Octave's
  set_target_properties(rfks_mex PROPERTIES PREFIX "" SUFFIX .mex C_VISIBILITY_PRESET default
                        INSTALL_RPATH "$ORIGIN/../.." BUILD_WITH_INSTALL_RPATH ON)
  install(TARGETS rfks_mex LIBRARY DESTINATION ${octave_folder})
endif()
