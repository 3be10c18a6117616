namespace Threaded.Engine.Table;

/// <summary>A declaration together with its code: what the table makes a <see cref="Command"/> from.</summary>
internal sealed record CommandDefinition(CommandAttribute Declaration, CommandGroupAttribute Group, KeyAttribute[] KeySpecs, CommandHandler? Handler)
{
    public KeyFinder? KeyFinder { get; init; }

    public ShardRouter? Router { get; init; }

    public CommandRefiner? Refiner { get; init; }

    public string? Module { get; init; }
}
