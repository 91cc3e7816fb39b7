#pragma once

#include <spawn.h>

#include <vector>

namespace ephpm {

constexpr int kFirstPrivateFd = 3;

// The descriptors beyond stderr that the running proc_open() gives to its child, in ascending order.
std::vector<int> DescriptorsForChild();

// posix_spawn for a PHP thread's child. `actions` is added to, and a null `variables` means the thread's environment.
// Returns an errno value.
int Spawn(pid_t* pid, const char* path, posix_spawn_file_actions_t* actions, char* const arguments[],
          char* const variables[]);

}  // namespace ephpm
