using System.Globalization;

namespace Threaded.Cli.Prompt;

/// <summary>An argument as COMMAND DOCS describes it, which knows what is left of itself after a word is typed.</summary>
internal sealed record ArgumentSyntax(string Name, string Type, string? Token, ArgumentSyntax[] Parts)
{
    private bool IsOptional { get; init; }

    private bool IsRepeated { get; init; }

    private bool RepeatsToken { get; init; }

    /// <summary>It has been given once, and stands for the repeats that may follow.</summary>
    private bool IsRepetition { get; init; }

    private bool IsKeyword => Type == "pure-token";

    private ArgumentSyntax Repetition => this with { IsRepetition = true, IsOptional = true, Token = RepeatsToken || IsKeyword ? Token : null };

    private string Once => string.Join(' ', new[]
    {
        Token == "" ? "\"\"" : Token,
        IsKeyword ? null : Parts.Length == 0 ? Name : string.Join(Type == "oneof" ? '|' : ' ', Parts.AsEnumerable()),
    }.OfType<string>());

    public static ArgumentSyntax[] ListFrom(Reply? arguments) => arguments is null ? [] : [.. arguments.Items.Select(From)];

    /// <summary>What may follow once <paramref name="word"/> has been typed, or null if it fits nowhere.</summary>
    public static ArgumentSyntax[]? After(ArgumentSyntax[] expected, string word) =>
        After(expected, word, asKeyword: true) ?? After(expected, word, asKeyword: false);

    /// <summary>The keywords that may come next.</summary>
    public static IEnumerable<string> Keywords(ArgumentSyntax[] expected) => expected.Take(Reach(expected)).SelectMany(argument =>
        argument.Token is { } token ? [token] : argument.Type == "oneof" ? argument.Parts.SelectMany(part => Keywords([part])) : Keywords(argument.Parts));

    public override string ToString()
    {
        if (IsRepetition) return $"[{Once} ...]";
        string text = IsRepeated ? $"{Once} {Repetition}" : Once;
        return IsOptional ? $"[{text}]" : text;
    }

    private static ArgumentSyntax From(Reply doc)
    {
        string[] flags = [.. doc.Field("flags")?.Items.Select(flag => flag.Text) ?? []];
        string name = (doc.Field("display_text") ?? doc.Field("name"))?.Text ?? "";
        return new ArgumentSyntax(name, doc.Field("type")?.Text ?? "", doc.Field("token")?.Text, ListFrom(doc.Field("arguments")))
        {
            IsOptional = flags.Contains("optional"),
            IsRepeated = flags.Contains("multiple"),
            RepeatsToken = flags.Contains("multiple_token"),
        };
    }

    /// <summary>How many arguments the next word could belong to: the optional ones in front, and the first that is required.</summary>
    private static int Reach(ArgumentSyntax[] expected) => Math.Min(expected.Length, expected.TakeWhile(argument => argument.IsOptional).Count() + 1);

    private static ArgumentSyntax[]? After(ArgumentSyntax[] expected, string word, bool asKeyword)
    {
        for (int index = 0; index < Reach(expected); index++)
        {
            if (expected[index].Take(word, asKeyword) is not { } rest) continue;
            // Options that begin with a keyword may come in any order, so passing over one does not rule it out.
            IEnumerable<ArgumentSyntax> passed = expected[index].IsOptional ? expected.Take(index).Where(other => Keywords([other]).Any()) : [];
            return [.. rest, .. passed, .. expected.Skip(index + 1)];
        }
        return null;
    }

    private ArgumentSyntax[]? Take(string word, bool asKeyword)
    {
        ArgumentSyntax[]? rest;
        if (Token is not null) rest = !Token.Equals(word, StringComparison.OrdinalIgnoreCase) ? null : IsKeyword ? [] : [new(Name, Type, null, Parts)];
        else if (Type == "oneof") rest = Parts.Select(part => part.Take(word, asKeyword)).FirstOrDefault(taken => taken is not null);
        else if (Parts.Length > 0) rest = After(Parts, word, asKeyword);
        else rest = !asKeyword && Accepts(word) ? [] : null;
        return rest is not null && IsRepeated ? [.. rest, Repetition] : rest;
    }

    private bool Accepts(string word) => Type switch
    {
        "integer" or "unix-time" => long.TryParse(word, CultureInfo.InvariantCulture, out _),
        "double" => word is ['(', ..] or "inf" or "+inf" or "-inf" || double.TryParse(word, CultureInfo.InvariantCulture, out _),
        _ => true,
    };
}
