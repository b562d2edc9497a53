# A second CUDA module, for drivers and Python environments of CUDA 12. It needs no nvcc, only
# NVIDIA's packages from PyPI: `make wheel` and `make developer` put them into build/cuda12.
set(RFKS_CUDA12_PACKAGES "" CACHE PATH "The folder that holds those packages, to build it")
set(RFKS_CUDA12_ARCHITECTURES 70 80 90 100 120 CACHE STRING "Each also serves the later minor ones")
if(NOT RFKS_CUDA12_PACKAGES OR NOT EXISTS ${RFKS_CUDA12_PACKAGES})
  return()
endif()
enable_language(CXX)
find_package(Python3 REQUIRED)

set(nvidia12 ${RFKS_CUDA12_PACKAGES}/nvidia)
file(GLOB includes ${nvidia12}/*/include)
list(TRANSFORM includes PREPEND -I OUTPUT_VARIABLE include_flags)
file(GLOB kernel_files CONFIGURE_DEPENDS kernels/*.h kernels/cuda/* kernels/nvrtc/*)
add_custom_command(OUTPUT cuda12_kernels.cxx DEPENDS tools/nvrtc.py ${kernel_files} VERBATIM
  COMMAND Python3::Interpreter ${PROJECT_SOURCE_DIR}/tools/nvrtc.py
          --library ${nvidia12}/cuda_nvrtc/lib/libnvrtc.so.12
          --architectures ${RFKS_CUDA12_ARCHITECTURES} --output ${PROJECT_BINARY_DIR}/cuda12_kernels.cxx
          -- ${CMAKE_CXX_COMPILER} -std=c++17 -I${PROJECT_SOURCE_DIR}/kernels/nvrtc ${include_flags})
# The host's copies of the kernels never run, so they need no optimising.
set_source_files_properties(cuda12_kernels.cxx PROPERTIES COMPILE_OPTIONS "-O0;-Wno-unknown-pragmas")
add_library(cuda12_kernels OBJECT cuda12_kernels.cxx kernels/nvrtc/images.c)
target_include_directories(cuda12_kernels PRIVATE kernels/nvrtc)
target_include_directories(cuda12_kernels SYSTEM PUBLIC ${includes})
target_link_libraries(cuda12_kernels PUBLIC rfks_flags)

file(GLOB cuda_sources CONFIGURE_DEPENDS src/backend/cuda/*.c src/factor/cuda/*.c)
add_library(rfks_cuda12 MODULE ${cuda_sources})
target_link_libraries(rfks_cuda12 PRIVATE cuda12_kernels rfks_core
  ${nvidia12}/cuda_runtime/lib/libcudart_static.a rt
  ${nvidia12}/cublas/lib/libcublas.so.12 ${nvidia12}/cusparse/lib/libcusparse.so.12)
target_link_options(rfks_cuda12 PRIVATE LINKER:--no-undefined LINKER:--exclude-libs,ALL LINKER:--as-needed)
set(packages cublas cusparse cusolver cu12)
list(TRANSFORM packages REPLACE ".+" "$ORIGIN/../../nvidia/\\0/lib")
if(NOT SKBUILD)
  list(APPEND packages ${nvidia12}/cublas/lib ${nvidia12}/cusparse/lib)
endif()
set_target_properties(rfks_cuda12 PROPERTIES INSTALL_RPATH "$ORIGIN;${packages};/usr/local/cuda/lib64")
