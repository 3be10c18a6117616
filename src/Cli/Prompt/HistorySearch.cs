namespace Threaded.Cli.Prompt;

/// <summary>The state of Ctrl-R or Ctrl-S: what has been typed, and the line it has found.</summary>
internal sealed class HistorySearch(IReadOnlyList<string> lines, bool backward)
{
    private const int NoMatch = -1;

    private bool _backward = backward;
    private int _match = NoMatch;

    public string Prompt => _backward ? "(reverse-i-search): " : "(i-search): ";

    public string Query { get; private set; } = "";

    /// <summary>The line found, or else the query.</summary>
    public string Text => _match == NoMatch ? Query : lines[_match];

    public bool HasMatch => _match != NoMatch;

    public void Find(string query)
    {
        Query = query;
        _match = query == "" ? NoMatch : Next(_backward ? lines.Count : -1, unlike: null);
    }

    public void FindAnother(bool backward)
    {
        _backward = backward;
        if (HasMatch && Next(_match, unlike: Text) is not NoMatch and var next) _match = next;
    }

    private int Next(int after, string? unlike)
    {
        int step = _backward ? -1 : 1;
        for (int index = after + step; index >= 0 && index < lines.Count; index += step)
        {
            if (lines[index] != unlike && lines[index].Contains(Query, StringComparison.Ordinal)) return index;
        }
        return NoMatch;
    }
}
