using System.Globalization;
using RadLine;

namespace Threaded.Cli.Prompt;

/// <summary>Reads one line, with history, search, completion and hints. RadLine's own loop and renderer have no place for search or hints.</summary>
internal sealed class LineEditor(IKeyboard keyboard, Printer output, History history)
{
    private readonly EditingKeys _editing = new();
    private LineBuffer _line = new();
    private HistorySearch? _search;
    private string[]? _completions;
    private int _completion;
    private int _linesBack;
    private string _draft = "";

    private enum Outcome { Editing, Accepted, Abandoned, Ended }

    public CommandCatalog Catalog { get; set; } = new([]);

    public bool ShowHints { get; set; } = true;

    public bool HasInput => keyboard.HasKey;

    /// <summary>Null when the user leaves.</summary>
    public string? ReadLine(string prompt)
    {
        (_line, _search, _completions, _linesBack) = (new LineBuffer(), null, null, 0);
        Outcome outcome = Outcome.Editing;
        while (outcome == Outcome.Editing)
        {
            // Drawing only when the keys run out keeps a long paste quick.
            if (!keyboard.HasKey) Draw(prompt);
            outcome = keyboard.ReadKey() is not { } key ? Outcome.Ended : _search is { } search ? Search(key, search) : Edit(key);
        }
        output.Write(LineView.DrawFinished(prompt, _line.Content + (outcome == Outcome.Abandoned ? "^C" : "")));
        output.Flush();
        if (outcome != Outcome.Accepted) return outcome == Outcome.Ended ? null : "";
        history.Add(_line.Content);
        return _line.Content;
    }

    private static ConsoleKey ControlKey(ConsoleKeyInfo key) => key.Modifiers == ConsoleModifiers.Control ? key.Key : ConsoleKey.None;

    private void Draw(string prompt)
    {
        if (_search is { } search)
        {
            int start = search.Text.IndexOf(search.Query, StringComparison.Ordinal), end = start + search.Query.Length;
            output.Write(LineView.Draw(search.Prompt, search.Text, end, keyboard.Columns, marked: search.HasMatch ? start..end : null));
        }
        else
        {
            output.Write(LineView.Draw(prompt, _line.Content, _line.Position, keyboard.Columns, ShowHints ? Catalog.Hint(_line.Content) : ""));
        }
        output.Flush();
    }

    private Outcome Edit(ConsoleKeyInfo key)
    {
        if (key.Key != ConsoleKey.Tab) _completions = null;
        switch (key.Key, ControlKey(key))
        {
            case (ConsoleKey.Enter, _): return Outcome.Accepted;
            case (_, ConsoleKey.C or ConsoleKey.D) when _line.Length == 0: return Outcome.Ended;
            case (_, ConsoleKey.C): return Outcome.Abandoned;
            case (_, ConsoleKey.R or ConsoleKey.S): _search = new HistorySearch(history.Lines, backward: key.Key == ConsoleKey.R); break;
            case (_, ConsoleKey.L): output.Write(LineView.ClearScreen); break;
            case (ConsoleKey.UpArrow, _) or (_, ConsoleKey.P): Recall(_linesBack + 1); break;
            case (ConsoleKey.DownArrow, _) or (_, ConsoleKey.N): Recall(_linesBack - 1); break;
            case (ConsoleKey.Tab, _): Complete(); break;
            default: _editing.Apply(key, _line); break;
        }
        return Outcome.Editing;
    }

    private Outcome Search(ConsoleKeyInfo key, HistorySearch search)
    {
        switch (key.Key, ControlKey(key))
        {
            case (_, ConsoleKey.R or ConsoleKey.S):
                search.FindAnother(backward: key.Key == ConsoleKey.R);
                break;
            case (ConsoleKey.Backspace, _):
                search.Find(search.Query[..StringInfo.ParseCombiningCharacters(search.Query).LastOrDefault()]);
                break;
            case (_, ConsoleKey.G or ConsoleKey.C) or (ConsoleKey.Escape, _):
                _search = null;
                break;
            case (ConsoleKey.Enter or ConsoleKey.Tab or (>= ConsoleKey.End and <= ConsoleKey.DownArrow), _) or (_, ConsoleKey.A or ConsoleKey.E):
                (_line, _search) = (new LineBuffer(search.Text), null);
                return key.Key is ConsoleKey.Tab or ConsoleKey.UpArrow or ConsoleKey.DownArrow ? Outcome.Editing : Edit(key);
            default:
                if (EditingKeys.IsText(key)) search.Find(search.Query + key.KeyChar);
                break;
        }
        return Outcome.Editing;
    }

    private void Recall(int linesBack)
    {
        if (linesBack < 0 || linesBack > history.Lines.Count) return;
        if (_linesBack == 0) _draft = _line.Content;
        _linesBack = linesBack;
        _line = new LineBuffer(linesBack == 0 ? _draft : history.Lines[^linesBack]);
    }

    // Tab goes through the candidates, and then back to what was typed.
    private void Complete()
    {
        if (_completions is null) (_completions, _completion) = ([_line.Content, .. Catalog.Complete(_line.Content)], 0);
        _completion = (_completion + 1) % _completions.Length;
        _line = new LineBuffer(_completions[_completion]);
    }
}
