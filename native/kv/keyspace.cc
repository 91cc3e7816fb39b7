#include "kv/keyspace.h"

namespace ephpm::kv {
namespace {

// A cursor is the first bits of a hash, and no more than a client can hold in a double.
constexpr int kCursorShift = 11;

uint64_t CursorOf(const Slot& slot) { return BigEndian(slot.hash[0]) >> kCursorShift; }

}  // namespace

std::string Keyspace::RowOf(const std::string& site, uint32_t database) {
  return kNamespaceRow + site + ' ' + std::to_string(database);
}

std::optional<Item> Keyspace::Find(std::string_view key) {
  const auto item = items_.Find(items_.SlotOf(Id(), key));
  if (!item || HasExpired(*item)) return std::nullopt;
  std::atomic<uint32_t>& last_read = shared_.LastRead(item->slot.hash[1]);
  const auto now = static_cast<uint32_t>(items_.tables().clock());
  // Else all the readers of a hot key would fight over a cache line.
  if (last_read.load(std::memory_order_relaxed) != now) last_read.store(now, std::memory_order_relaxed);
  return item;
}

void Keyspace::Set(std::string_view key, std::string_view value, int64_t expires) {
  if (expires != 0 && expires <= items_.Now()) {
    Remove(key);
    return;
  }
  items_.Put(items_.SlotOf(EnsureId(), key), {Type::kString, 0, 0, 0, items_.tables().clock(), expires}, key, value);
}

bool Keyspace::SetExpiry(std::string_view key, int64_t expires) {
  if (expires != 0 && expires <= items_.Now()) return Remove(key);
  const auto item = Find(key);
  if (item && item->head.expires != expires) items_.SetExpiry(*item, expires);
  return item.has_value();
}

bool Keyspace::Remove(std::string_view key) {
  const auto item = items_.Find(items_.SlotOf(Id(), key));
  if (item) items_.Remove(*item);
  return item && !HasExpired(*item);
}

std::optional<Item> Keyspace::FindField(std::string_view key, std::string_view field) {
  const auto hash = Find(key);
  return hash ? items_.Find(items_.SlotOf(items_.FieldsOf(*hash).owner, field)) : std::nullopt;
}

bool Keyspace::SetField(std::string_view key, std::string_view field, std::string_view value) {
  const auto hash = Find(key);
  // One that has expired still has its fields.
  if (!hash) Remove(key);
  Fields fields = hash ? items_.FieldsOf(*hash) : Fields{items_.NewId(), 0};
  const Slot slot = items_.SlotOf(fields.owner, field);
  const auto old = items_.Find(slot);
  items_.Put(slot, {Type::kField, 0, 0, 0, old ? old->head.version : items_.NewId(), 0}, field, value);
  if (!old) fields.count++;
  SaveHash(key, fields, hash ? hash->head.expires : 0);
  return !old;
}

bool Keyspace::RemoveField(std::string_view key, std::string_view field) {
  const auto hash = Find(key);
  if (!hash) return false;
  const Fields fields = items_.FieldsOf(*hash);
  const auto item = items_.Find(items_.SlotOf(fields.owner, field));
  if (!item) return false;
  items_.Remove(*item);
  if (fields.count == 1) return Remove(key);
  SaveHash(key, {fields.owner, fields.count - 1}, hash->head.expires);
  return true;
}

uint64_t Keyspace::Scan(uint64_t cursor, size_t count, const Visit& visit) {
  return ScanOwner(Id(), cursor, count, visit);
}

uint64_t Keyspace::ScanFields(std::string_view key, uint64_t cursor, size_t count, const Visit& visit) {
  const auto hash = Find(key);
  return hash ? ScanOwner(items_.FieldsOf(*hash).owner, cursor, count, visit) : 0;
}

uint64_t Keyspace::Count() { return items_.CountOf(Id()); }

// It takes no time however many keys there are: the namespace gets a new id.
void Keyspace::Flush() {
  if (Id() == 0) return;
  items_.tables().Erase(kMain, row_);
  items_.tables().Erase(kMain, kCountRow + IdKey(id_));
  items_.Discard(kItems, std::exchange(id_, 0));
}

uint64_t Keyspace::Id() {
  if (id_ != 0) return id_;
  if (const auto id = items_.tables().Get(kMain, row_)) id_ = Load<uint64_t>(*id);
  return id_;
}

uint64_t Keyspace::EnsureId() {
  if (Id() != 0) return id_;
  id_ = items_.NewId();
  items_.tables().Put(kMain, row_, BytesOf(id_));
  items_.tables().Put(kMain, kCountRow + IdKey(id_), BytesOf(uint64_t{0}));
  return id_;
}

bool Keyspace::HasExpired(const Item& item) { return item.head.expires != 0 && item.head.expires <= items_.Now(); }

void Keyspace::SaveHash(std::string_view key, Fields fields, int64_t expires) {
  items_.Put(items_.SlotOf(EnsureId(), key), {Type::kHash, 0, 0, 0, items_.tables().clock(), expires}, key,
             BytesOf(fields));
}

uint64_t Keyspace::ScanOwner(uint64_t owner, uint64_t cursor, size_t count, const Visit& visit) {
  const std::string prefix = IdKey(owner);
  uint64_t last = 0;
  uint64_t next = 0;
  size_t seen = 0;
  items_.tables().Each(kItems, prefix, prefix + IdKey(cursor << kCursorShift), [&](Tables::Row row) {
    const Item item = Item::Of(row);
    if (seen++ >= count && CursorOf(item.slot) != last) {
      next = CursorOf(item.slot);
      return false;
    }
    last = CursorOf(item.slot);
    if (!HasExpired(item)) visit(item, items_.Name(item));
    return true;
  });
  return next;
}

}  // namespace ephpm::kv
