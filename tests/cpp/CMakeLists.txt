# The C++ tests, with the demos and the benchmark. test_cpp.py builds and runs them.
cmake_minimum_required(VERSION 3.18)
project(bbfem_tests C CXX)

set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(BBFEM_WARNINGS -Wall -Wextra -Werror CACHE STRING "")
include(../../demos/CMakeLists.txt)

add_program(core.cpp none)
set(sanitizers -fsanitize=address,undefined -fno-sanitize-recover=all -pthread)
target_compile_options(core PRIVATE ${sanitizers} -O1 -D_GLIBCXX_ASSERTIONS)
target_link_options(core PRIVATE ${sanitizers})
add_program(in_mfem.cpp mfem)
add_program(in_dealii.cpp dealii)
add_program(../../benchmarks/beside_mfem.cpp mfem)
