# The sparse LU: a module that the library opens on demand.
find_path(KLU_INCLUDE klu.h PATH_SUFFIXES suitesparse)
find_library(KLU_LIBRARY klu)
find_library(AMD_LIBRARY amd)
find_path(MUMPS_INCLUDE zmumps_c.h PATH_SUFFIXES mumps MUMPS)
set(lu_needs KLU_INCLUDE KLU_LIBRARY AMD_LIBRARY MUMPS_INCLUDE)

# MUMPS's archives come first, so that its stand-ins for MPI can be hidden from a real MPI in the
# same process. A shared MUMPS, as conda and Fedora have it, brings its own dependencies.
option(RFKS_SHARED_MUMPS "Link a shared MUMPS even if there are archives" OFF)
find_library(MUMPS_ARCHIVE NAMES libzmumps_seq.a)
if(MUMPS_ARCHIVE AND NOT RFKS_SHARED_MUMPS)
  set(mumps_is_embedded ON)
  foreach(part dmumps zmumps mumps_common pord mpiseq)
    find_library(MUMPS_${part} NAMES lib${part}_seq.a)
    list(APPEND lu_needs MUMPS_${part})
    list(APPEND mumps_libraries ${MUMPS_${part}})
  endforeach()
  find_library(MUMPS_gfortran NAMES gfortran libgfortran.so.5)
  list(APPEND lu_needs MUMPS_gfortran)
else()
  foreach(part dmumps zmumps)
    find_library(MUMPS_SHARED_${part} NAMES ${part}_seq ${part})
    list(APPEND lu_needs MUMPS_SHARED_${part})
    list(APPEND mumps_libraries ${MUMPS_SHARED_${part}})
  endforeach()
endif()
foreach(need IN LISTS lu_needs)
  if(NOT ${need})
    message(WARNING "rfks: building without the sparse LU (${need} was not found), so singular mass "
            "matrices will be refused. On Debian or Ubuntu:\n"
            "  sudo apt-get install libmumps-seq-dev libsuitesparse-dev")
    return()
  endif()
endforeach()

file(GLOB lu_sources CONFIGURE_DEPENDS src/factor/module/*.c src/factor/fronts/*.c)
set(kernel_objects "")
foreach(isa IN LISTS isas)
  if(NOT isa STREQUAL avx512) # memory bounds these loops
    add_kernel(front_${isa}_double front.c ${isa} FRONT_KERNELS=front_${isa}_double)
    add_kernel(front_${isa}_single front.c ${isa} FRONT_KERNELS=front_${isa}_single FRONT_SINGLE)
  endif()
endforeach()
add_library(fronts_single OBJECT src/factor/module/multifrontal.c src/factor/fronts/factorize.c
            src/factor/fronts/dense_front.c src/factor/fronts/solve.c)
target_compile_definitions(fronts_single PRIVATE FRONT_SINGLE)
target_link_libraries(fronts_single PRIVATE rfks_flags PkgConfig::OPENBLAS)
add_library(rfks_lu MODULE ${lu_sources} ${kernel_objects} $<TARGET_OBJECTS:fronts_single>)
target_include_directories(rfks_lu SYSTEM PRIVATE ${KLU_INCLUDE} ${MUMPS_INCLUDE})
target_link_libraries(rfks_lu PRIVATE rfks_core ${KLU_LIBRARY} ${AMD_LIBRARY} ${mumps_libraries}
                      PkgConfig::OPENBLAS)
target_link_options(rfks_lu PRIVATE LINKER:--no-undefined LINKER:--exclude-libs,ALL LINKER:--as-needed)
foreach(routine dgemm zgemm dtrsm ztrsm) # see src/factor/module/blas.c
  target_link_options(rfks_lu PRIVATE LINKER:--wrap=${routine}_)
endforeach()
if(mumps_is_embedded)
  target_link_libraries(rfks_lu PRIVATE ${MUMPS_gfortran})
  # The archives may refer to Scotch, for an ordering that is never asked of them.
  execute_process(COMMAND ${CMAKE_NM} -u ${MUMPS_mumps_common} OUTPUT_VARIABLE undefined ERROR_QUIET)
  string(REGEX MATCHALL "U (SCOTCH_|scotchf|esmumps)[A-Za-z_]*" unused "${undefined}")
  list(TRANSFORM unused REPLACE "U (.*)" "LINKER:--defsym=\\1=scotch_is_not_linked")
  target_link_options(rfks_lu PRIVATE ${unused})
endif()
