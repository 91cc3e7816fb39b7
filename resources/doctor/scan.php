<?php

// Reads a JSON list of files from stdin, and runs none of them. Writes to descriptor 3 what they use and this PHP
// lacks, what they define, and what they check for before using it.

declare(strict_types=1);

final class Scan
{
    private const NAMES = [T_STRING, T_NAME_QUALIFIED, T_NAME_FULLY_QUALIFIED];
    private const CHECKS = ['function_exists', 'class_exists', 'extension_loaded', 'is_callable'];

    /** @var array<string, array{kind: string, name: string, file: string, line: int}> the first use of each */
    public array $uses = [];
    /** @var array<string, true> */
    public array $defined = [];
    /** @var array<string, true> */
    public array $checked = [];

    private string $namespace = '';
    /** @var array<string, string> */
    private array $imports = [];
    /** The prefix inside `use A\{B, C}`. */
    private ?string $group = null;
    /** @var list<bool> for each open brace, whether it is a class's */
    private array $braces = [];
    private bool $classOpens = false;

    public function read(string $file, string $code): void
    {
        $this->namespace = '';
        $this->imports = $this->braces = [];
        $this->group = null;
        $tokens = array_values(array_filter(PhpToken::tokenize($code), fn (PhpToken $one): bool => !$one->isIgnorable()));
        $none = new PhpToken(T_WHITESPACE, '');
        foreach ($tokens as $i => $token) {
            $before = $tokens[$i - 1] ?? $none;
            if ($token->is(self::NAMES)) {
                // A function may return by reference.
                $before = $before->is('&') && ($tokens[$i - 2] ?? $none)->is(T_FUNCTION) ? $tokens[$i - 2] : $before;
                $this->visit($file, $token, $before, $tokens[$i + 1] ?? $none, $tokens[$i + 2] ?? $none);
            } else {
                $this->follow($token, $before);
            }
        }
    }

    private function follow(PhpToken $token, PhpToken $before): void
    {
        if ($token->is([T_CLASS, T_INTERFACE, T_TRAIT, T_ENUM]) && !$before->is(T_DOUBLE_COLON)) {
            $this->classOpens = true;
        } elseif ($token->is(['{', '${'])) {
            $this->braces[] = $this->classOpens;
            $this->classOpens = false;
        } elseif ($token->is('}')) {
            array_pop($this->braces);
            $this->group = null;
        }
    }

    private function visit(string $file, PhpToken $token, PhpToken $before, PhpToken $next, PhpToken $afterNext): void
    {
        $name = strtolower($token->text);
        if ($before->is([T_OBJECT_OPERATOR, T_NULLSAFE_OBJECT_OPERATOR, T_DOUBLE_COLON, T_ATTRIBUTE])) {
            return;
        }
        if ($before->is(T_NAMESPACE)) {
            $this->namespace = "$name\\";
        } elseif ($before->is(T_USE) && $next->is(T_NS_SEPARATOR)) {
            $this->group = "$name\\";
        } elseif ($before->is(T_USE) || ($this->group !== null && !$before->is(T_AS))) {
            $alias = $next->is(T_AS) ? strtolower($afterNext->text) : substr((string) strrchr("\\$name", '\\'), 1);
            $this->imports[$alias] = ltrim($this->group . $name, '\\');
        } elseif ($before->is(T_FUNCTION)) {
            if (!end($this->braces)) {
                $this->defined[$name] = true;
            }
        } elseif ($before->is([T_CLASS, T_INTERFACE, T_TRAIT, T_ENUM])) {
            $this->defined[$this->namespace . $name] = true;
        } elseif ($before->is([T_NEW, T_EXTENDS]) || ($next->is(T_DOUBLE_COLON) && !$afterNext->is(T_CLASS))) {
            $class = $this->resolve($name);
            if (!class_exists($class, false)) {
                $this->uses["class $class"] ??= ['kind' => 'class', 'name' => $class, 'file' => $file, 'line' => $token->line];
            }
        } elseif ($next->is('(')) {
            $this->call($file, $token, ltrim($name, '\\'), $afterNext);
        }
    }

    private function call(string $file, PhpToken $token, string $function, PhpToken $argument): void
    {
        if (in_array($function, self::CHECKS, true)) {
            $text = strtolower($argument->text);
            $literal = ltrim(str_replace('\\\\', '\\', trim($text, '\'"')), '\\');
            $this->checked[$argument->is(self::NAMES) ? $this->resolve($text) : $literal] = true;
        } elseif (!function_exists($function)) {
            $this->uses[$function] ??= ['kind' => 'function', 'name' => $function, 'file' => $file, 'line' => $token->line];
        }
    }

    private function resolve(string $class): string
    {
        if ($class[0] === '\\') {
            return substr($class, 1);
        }
        $first = explode('\\', $class)[0];
        return isset($this->imports[$first]) ? $this->imports[$first] . substr($class, strlen($first)) : $this->namespace . $class;
    }
}

$scan = new Scan();
foreach (json_decode((string) stream_get_contents(STDIN), true, flags: JSON_THROW_ON_ERROR) as $file) {
    $scan->read($file, (string) @file_get_contents($file));
}
$names = fn (array $set): array => array_map('strval', array_keys($set));
$result = ['uses' => array_values($scan->uses), 'defined' => $names($scan->defined), 'checked' => $names($scan->checked)];
file_put_contents('php://fd/3', json_encode($result, JSON_INVALID_UTF8_SUBSTITUTE));
