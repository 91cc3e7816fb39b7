<?php
/**
 * @var array<string, string> $facts
 * @var list<array{text: string, time: int}> $notes
 * @var string $token
 * @var string $draft
 * @var ?string $problem
 */
?>
<!doctype html>
<html lang="en">
<head>
  <meta charset="utf-8">
  <meta name="viewport" content="width=device-width, initial-scale=1">
  <title>ephpm is running</title>
  <link rel="icon" href="data:,">
  <link rel="stylesheet" href="/style.css">
</head>
<body>
  <header>
    <p class="brand">ephpm</p>
    <h1>PHP is running inside Node.js.</h1>
    <p>To serve your own site, stop this one with Ctrl-C and run <code>npm start -- /path/to/site</code></p>
  </header>

  <dl>
    <?php foreach ($facts as $name => $value): ?>
      <div><dt><?= htmlspecialchars($name) ?></dt><dd><?= htmlspecialchars($value) ?></dd></div>
    <?php endforeach ?>
  </dl>

  <main>
    <h2>Guestbook</h2>
    <form method="post" action="/">
      <input type="hidden" name="token" value="<?= htmlspecialchars($token) ?>">
      <input name="note" aria-label="Your note" placeholder="Leave a note" required
             maxlength="<?= Guestbook::MAX_LENGTH ?>" value="<?= htmlspecialchars($draft) ?>">
      <button>Save</button>
    </form>
    <?php if ($problem !== null): ?>
      <p role="alert"><?= htmlspecialchars($problem) ?></p>
    <?php endif ?>
    <ul>
      <?php foreach ($notes as $note): ?>
        <li><span><?= htmlspecialchars($note['text']) ?></span> <time><?= date('j M, H:i T', $note['time']) ?></time></li>
      <?php endforeach ?>
    </ul>
    <p class="hint">Notes are kept in SQLite. This app is in <code>examples/welcome</code>.</p>
  </main>
</body>
</html>
