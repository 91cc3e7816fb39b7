#include "bridge/manifest.h"

#include <map>

#include "bridge/value_format.h"

namespace ephpm::bridge {
namespace {

template <typename T>
std::vector<T> ReadList(Cursor& cursor, T (*read)(Cursor&)) {
  std::vector<T> list(cursor.Count());
  for (T& item : list) item = read(cursor);
  return list;
}

std::string ReadText(Cursor& cursor) { return std::string(cursor.Text()); }

Type ReadType(Cursor& cursor) {
  static const std::map<std::string, uint32_t> masks = {
      {"null", MAY_BE_NULL},   {"false", MAY_BE_FALSE}, {"true", MAY_BE_TRUE},    {"bool", MAY_BE_BOOL},
      {"int", MAY_BE_LONG},    {"void", MAY_BE_VOID},   {"float", MAY_BE_DOUBLE}, {"string", MAY_BE_STRING},
      {"array", MAY_BE_ARRAY}, {"mixed", MAY_BE_ANY},
  };
  Type type;
  for (const std::string& name : ReadList(cursor, ReadText)) {
    const auto found = masks.find(name);
    if (found != masks.end()) {
      type.mask |= found->second;
    } else {
      type.classes.push_back(name);
    }
  }
  return type;
}

// Each record is a list, whose count is skipped. Braces evaluate their members in order.
Parameter ReadParameter(Cursor& cursor) {
  cursor.Count();
  return {ReadText(cursor), ReadType(cursor), cursor.Bool(), ReadText(cursor)};
}

Function ReadFunction(Cursor& cursor) {
  cursor.Count();
  return {ReadText(cursor), ReadText(cursor),
          cursor.Bool(),    static_cast<uint32_t>(cursor.Int()),
          ReadType(cursor), ReadList(cursor, ReadParameter)};
}

Constant ReadConstant(Cursor& cursor) {
  cursor.Count();
  Constant constant = {ReadText(cursor), {}};
  const auto tag = cursor.Raw<Tag>();
  if (tag == Tag::kTrue || tag == Tag::kFalse) constant.value = tag == Tag::kTrue;
  if (tag == Tag::kInt) constant.value = cursor.Raw<zend_long>();
  if (tag == Tag::kFloat) constant.value = cursor.Raw<double>();
  if (tag == Tag::kString) constant.value = std::string(cursor.RawText());
  return constant;
}

Class ReadClass(Cursor& cursor) {
  cursor.Count();
  return {ReadText(cursor), ReadList(cursor, ReadConstant), ReadList(cursor, ReadFunction)};
}

Module ReadModule(Cursor& cursor) {
  cursor.Count();
  return {ReadText(cursor),
          ReadText(cursor),
          ReadText(cursor),
          ReadList(cursor, ReadConstant),
          ReadList(cursor, ReadFunction),
          ReadList(cursor, ReadClass)};
}

}  // namespace

std::vector<Module> ReadManifest(std::string_view packed) {
  Cursor cursor(packed);
  return ReadList(cursor, ReadModule);
}

}  // namespace ephpm::bridge
