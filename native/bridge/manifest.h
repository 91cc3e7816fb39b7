// What the TypeScript extensions declare. src/features/extensions/manifest.ts packs it, in the order of these members,
// once it has checked all that can be known without PHP.
#pragma once

#include <string>
#include <string_view>
#include <variant>
#include <vector>

#include "common/php_api.h"

namespace ephpm::bridge {

// With neither member, none was declared.
struct Type {
  // MAY_BE_* bits.
  uint32_t mask = 0;
  std::vector<std::string> classes;
};

struct Parameter {
  std::string name;
  Type type;
  bool variadic;
  // PHP source, or empty.
  std::string default_value;
};

struct Function {
  std::string name;
  // "Class::method" for a method.
  std::string full_name;
  bool is_static;
  uint32_t required;
  Type returns;
  std::vector<Parameter> parameters;
};

struct Constant {
  std::string name;
  std::variant<std::monostate, bool, zend_long, double, std::string> value;
};

struct Class {
  std::string name;
  std::vector<Constant> constants;
  std::vector<Function> methods;
};

struct Module {
  std::string name;
  std::string version;
  // For messages.
  std::string origin;
  std::vector<Constant> constants;
  std::vector<Function> functions;
  std::vector<Class> classes;
};

std::vector<Module> ReadManifest(std::string_view packed);

}  // namespace ephpm::bridge
