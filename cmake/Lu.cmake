# The sparse LU: a module that the library opens on demand.
find_path(KLU_INCLUDE klu.h PATH_SUFFIXES suitesparse)
find_library(KLU_LIBRARY klu)
find_path(MUMPS_INCLUDE zmumps_c.h PATH_SUFFIXES mumps MUMPS)
set(lu_needs KLU_INCLUDE KLU_LIBRARY MUMPS_INCLUDE)
# MUMPS's archives, so that its stand-ins for MPI can be hidden from a real MPI in the same process.
foreach(part dmumps zmumps mumps_common pord mpiseq)
  find_library(MUMPS_${part} NAMES lib${part}_seq.a)
  list(APPEND lu_needs MUMPS_${part})
  list(APPEND mumps_archives ${MUMPS_${part}})
endforeach()
foreach(part esmumps scotch scotcherr gfortran)
  find_library(MUMPS_${part} NAMES ${part} lib${part}.so.5)
  list(APPEND lu_needs MUMPS_${part})
  list(APPEND mumps_libraries ${MUMPS_${part}})
endforeach()
foreach(need IN LISTS lu_needs)
  if(NOT ${need})
    message(WARNING "rfks: building without the sparse LU (${need} was not found), so singular mass "
            "matrices will be refused. On Debian or Ubuntu:\n"
            "  sudo apt-get install libmumps-seq-dev libscotch-dev libsuitesparse-dev")
    return()
  endif()
endforeach()

file(GLOB lu_sources CONFIGURE_DEPENDS src/factor/module/*.c)
add_library(rfks_lu MODULE ${lu_sources})
target_include_directories(rfks_lu SYSTEM PRIVATE ${KLU_INCLUDE} ${MUMPS_INCLUDE})
target_link_libraries(rfks_lu PRIVATE rfks_core ${KLU_LIBRARY} ${mumps_archives} ${mumps_libraries}
                      PkgConfig::OPENBLAS)
target_link_options(rfks_lu PRIVATE LINKER:--no-undefined LINKER:--exclude-libs,ALL LINKER:--as-needed)
foreach(routine dgemm zgemm dtrsm ztrsm) # see src/factor/module/blas.c
  target_link_options(rfks_lu PRIVATE LINKER:--wrap=${routine}_)
endforeach()
