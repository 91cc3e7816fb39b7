#pragma once

#include <vector>

namespace ephpm {

// Recursion through __toString or a callback uses the C stack, which PHP 8.2 does not check, and would end the whole
// process long before memory_limit is reached. A protected band near the end of the calling thread's stack turns it
// into a fatal error. A script that has switched memory_limit off is left alone.
//
// From 8.3 on PHP throws an Error first, and the band is for the recursion that it does not check.
class StackGuard {
 public:
  // Call once.
  static void InstallHandler();

  StackGuard();
  StackGuard(const StackGuard&) = delete;
  StackGuard& operator=(const StackGuard&) = delete;
  ~StackGuard();

  // Protects the band again if it has been hit. Call between scripts.
  void Rearm();
  // For the signal handler. False if `address` is not in the band.
  bool Trip(const void* address);

 private:
  char* band_ = nullptr;
  volatile bool armed_ = false;
  std::vector<char> signal_stack_;
};

}  // namespace ephpm
