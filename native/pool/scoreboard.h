#pragma once

#include <cstddef>

namespace ephpm {

// A line for each PHP thread that says what it is running, in memory that the supervisor can still read when this
// process has died. src/engine/scoreboard.ts is the reader.
class ScoreboardLine {
 public:
  static constexpr size_t kSize = 1024;

  // Call once, before any line is made. Takes `fd`. Without it, or past 4,096 threads, lines are private.
  static void Share(int fd);

  ScoreboardLine();
  ScoreboardLine(const ScoreboardLine&) = delete;
  ScoreboardLine& operator=(const ScoreboardLine&) = delete;
  ~ScoreboardLine();

  // Method, URL and script, each cut to fit and followed by a NUL. Idle if the first byte is NUL.
  char* text() { return text_; }

 private:
  char* text_;
  char private_text_[kSize] = {};
};

}  // namespace ephpm
