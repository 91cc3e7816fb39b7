// Reads a PHP signature in the type system, so that a function's parameters need no annotations.

type Space = ' ' | '\n' | '\t';
type Trim<S extends string> = S extends `${Space}${infer Rest}`
  ? Trim<Rest>
  : S extends `${infer Rest}${Space}`
    ? Trim<Rest>
    : S;
type AfterLast<S extends string, Mark extends string> = S extends `${string}${Mark}${infer Rest}`
  ? AfterLast<Rest, Mark>
  : S;

interface Given {
  null: null;
  true: true;
  false: false;
  bool: boolean;
  int: number;
  float: number;
  string: string;
  mixed: unknown;
  void: unknown;
  '': unknown;
}

interface Returned extends Omit<Given, 'null' | 'int' | 'string'> {
  null: null | undefined;
  int: number | bigint;
  string: string | Uint8Array | ArrayBuffer;
}

/** Arrays and classes are `object`, which an annotation can narrow. */
type TypeOf<S extends string, Table extends Given | Returned> = S extends `${infer First}|${infer Rest}`
  ? TypeOf<Trim<First>, Table> | TypeOf<Trim<Rest>, Table>
  : S extends `?${infer Rest}`
    ? Table['null'] | TypeOf<Trim<Rest>, Table>
    : S extends keyof Table
      ? Table[S]
      : object;

type Parameter<S extends string> = S extends `${infer Type}...` ? TypeOf<Trim<Type>, Given>[] : [TypeOf<S, Given>];

/** A parameter's type lies between its $ and the comma before. */
type ParametersIn<S extends string> = S extends `${infer Before}$${infer Rest}`
  ? [...Parameter<Trim<AfterLast<Before, ','>>>, ...ParametersIn<Rest>]
  : [];

type Result<S extends string> =
  Trim<AfterLast<S, ')'>> extends `:${infer Type}` ? TypeOf<Trim<Type>, Returned> : unknown;

/** As a method, so that a parameter may be annotated more narrowly or more widely. */
export type Implementation<S extends string> = S extends `${string}(${infer Rest}`
  ? { method(...args: ParametersIn<Rest>): Result<S> | PromiseLike<Result<S>> }['method']
  : (...args: never[]) => unknown;
