cmake_minimum_required(VERSION 3.22)
project(rightmost LANGUAGES C)

find_package(rfks REQUIRED)
add_executable(rightmost rightmost.c)
target_link_libraries(rightmost PRIVATE rfks::rfks) # and rfks::io for files
