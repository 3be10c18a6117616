using Threaded.Cli.Sessions;

namespace Threaded.Cli.Prompt;

/// <param name="Name">In capitals, with a space before a subcommand.</param>
internal sealed record CommandHelp(string Name, Reply Doc)
{
    public string Group => Doc.Field("group")?.Text ?? "";

    public ArgumentSyntax[] Arguments => ArgumentSyntax.ListFrom(Doc.Field("arguments"));
}

/// <summary>The server's commands, for hints, completion and help.</summary>
internal sealed class CommandCatalog(IEnumerable<CommandHelp> commands)
{
    private const int MaxHintedLength = 4096;

    public IReadOnlyList<CommandHelp> Commands { get; } = [.. commands.OrderBy(command => command.Name, StringComparer.Ordinal)];

    public bool IsEmpty => Commands.Count == 0;

    public static CommandCatalog From(Session session) => From(session.CallAside("COMMAND", "DOCS").OrFail("COMMAND DOCS failed"));

    public static CommandCatalog From(Reply docs) => new(Flatten(docs));

    /// <summary>The arguments still to come, to be shown after the line.</summary>
    public string Hint(string line)
    {
        if (line.Length > MaxHintedLength || WordSplitter.Split(line) is not { } words) return "";
        bool midWord = !line.EndsWith(' ');
        return Expected(words, midWord) is [_, ..] rest ? (midWord ? " " : "") + string.Join(' ', rest.AsEnumerable()) : "";
    }

    /// <summary>The line with its last word completed in each possible way.</summary>
    public IEnumerable<string> Complete(string line)
    {
        string before = line[..(line.LastIndexOf(' ') + 1)], start = line[before.Length..];
        return (WordSplitter.Split(before) is { } words ? NextWords(words) : [])
            .Where(word => word != "" && word.StartsWith(start, StringComparison.OrdinalIgnoreCase))
            .Distinct()
            .Select(word => before + (start.Any(char.IsLower) ? word.ToLowerInvariant() : word));
    }

    private static IEnumerable<CommandHelp> Flatten(Reply? docs) => docs?.Pairs.SelectMany(pair =>
        Flatten(pair.Value.Field("subcommands")).Prepend(new CommandHelp(pair.Name.Replace('|', ' ').ToUpperInvariant(), pair.Value))) ?? [];

    private IEnumerable<string> NextWords(string[] words)
    {
        if (words is [var first, .. var topic] && HelpPages.IsRequest(first))
            return NamesAfter(topic).Concat(topic.Length == 0 ? Commands.Select(command => $"@{command.Group}") : []);
        return NamesAfter(words).Concat(ArgumentSyntax.Keywords(Expected(words, midWord: false) ?? []));
    }

    private IEnumerable<string> NamesAfter(string[] words) => Commands
        .Select(command => command.Name.Split(' '))
        .Where(name => name.SkipLast(1).SequenceEqual(words, StringComparer.OrdinalIgnoreCase))
        .Select(name => name[^1]);

    private ArgumentSyntax[]? Expected(string[] words, bool midWord)
    {
        for (int nameLength = Math.Min(2, words.Length); nameLength > 0; nameLength--)
        {
            string name = string.Join(' ', words[..nameLength]).ToUpperInvariant();
            if (Commands.FirstOrDefault(command => command.Name == name) is not { } found) continue;
            ArgumentSyntax[]? expected = found.Arguments;
            foreach (string word in words.Skip(nameLength).SkipLast(midWord ? 1 : 0)) expected = expected is null ? null : ArgumentSyntax.After(expected, word);
            return expected;
        }
        return null;
    }
}
