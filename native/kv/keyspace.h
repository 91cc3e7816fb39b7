#pragma once

#include <functional>

#include "kv/items.h"
#include "kv/shared.h"

namespace ephpm::kv {

// One namespace, within one transaction. A key that has expired is not there, though it may still take space.
class Keyspace {
 public:
  // Gets an item and its name.
  using Visit = std::function<void(const Item&, std::string&&)>;

  // All three must outlive this object.
  Keyspace(Items& items, Shared& shared, const std::string& row) : items_(items), shared_(shared), row_(row) {}
  static std::string RowOf(const std::string& site, uint32_t database);

  Items& items() { return items_; }

  // This counts as a use of the key.
  std::optional<Item> Find(std::string_view key);
  // An expiry in the past removes the key.
  void Set(std::string_view key, std::string_view value, int64_t expires);
  bool SetExpiry(std::string_view key, int64_t expires);
  bool Remove(std::string_view key);

  // The key must be a hash, or missing. A hash goes with its last field.
  std::optional<Item> FindField(std::string_view key, std::string_view field);
  bool SetField(std::string_view key, std::string_view field, std::string_view value);
  bool RemoveField(std::string_view key, std::string_view field);

  // Visit about `count` from the cursor on, and return the next cursor, which is 0 at the end.
  uint64_t Scan(uint64_t cursor, size_t count, const Visit& visit);
  uint64_t ScanFields(std::string_view key, uint64_t cursor, size_t count, const Visit& visit);

  uint64_t Count();
  void Flush();

 private:
  // 0 if it has no keys yet.
  uint64_t Id();
  uint64_t EnsureId();
  bool HasExpired(const Item& item);
  void SaveHash(std::string_view key, Fields fields, int64_t expires);
  uint64_t ScanOwner(uint64_t owner, uint64_t cursor, size_t count, const Visit& visit);

  Items& items_;
  Shared& shared_;
  const std::string& row_;
  uint64_t id_ = 0;
};

}  // namespace ephpm::kv
