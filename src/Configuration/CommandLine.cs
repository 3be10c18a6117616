using Threaded.Protocol;

namespace Threaded.Configuration;

/// <summary>redis-server's arguments: an optional config file, <c>-</c> to read more from standard input, then <c>--name value…</c> groups.</summary>
internal sealed record CommandLine(string? ConfigFile, bool ReadsStandardInput, IReadOnlyList<Directive> Directives)
{
    private const string Source = "the command line";

    public static CommandLine Parse(IReadOnlyList<string> arguments)
    {
        List<string> rest = [.. arguments];
        string? file = rest is [var first, ..] && !first.StartsWith('-') ? first : null;
        if (file is not null) rest.RemoveAt(0);
        bool standardInput = rest is ["-", ..] or [.., "-"];
        if (standardInput) rest.RemoveAt(rest[0] == "-" ? 0 : rest.Count - 1);

        List<List<string>> groups = [];
        foreach (string argument in rest)
        {
            // The word after a name is its value even if it starts with dashes, except that a bare --save means "no rules".
            bool isValue = groups is [.., [var name]] && !name.Equals("save", StringComparison.OrdinalIgnoreCase);
            if (argument.StartsWith("--", StringComparison.Ordinal) && !isValue) groups.Add([.. WordSplitter.Split(argument[2..]) is [_, ..] words ? words : [argument]]);
            else if (groups.Count > 0) groups[^1].Add(argument);
            // Redis lets the first option go without its dashes.
            else groups.Add([argument]);
        }
        return new CommandLine(file, standardInput, [.. groups.Select(ToDirective)]);
    }

    private static Directive ToDirective(List<string> group, int index) =>
        new(group[0], group[1..], Source, index + 1, string.Join(' ', [group[0], .. group.Skip(1).Select(word => $"\"{word}\"")]));
}
